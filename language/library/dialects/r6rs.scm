;; Where R6RS differs from the base.

(alias delete remove)
(alias delete! remove!)
(define (error? x) (%has-type? &error x (and (%error-object? x) (not (%violation? x)))))
(define (get-string-all port) (if (eof-object? (peek-char port)) (eof-object) (port->string port)))
(define (bytevector-copy! from start to at count) (%bytevector-move! to at from start (+ start count)))
(define (open-string-output-port)
  (let ((port (open-output-string)) (taken 0))
    (values port
            (lambda ()
              (let* ((all (get-output-string port)) (new (substring all taken)))
                (set! taken (string-length all))
                new)))))
