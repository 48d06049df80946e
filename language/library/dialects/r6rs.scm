;; Where R6RS and Chez differ from the base.

(alias delete remove remove!)
(define (bytevector-copy! from start to at count) (%bytevector-move! to at from start (+ start count)))
(define (open-string-output-port)
  (let ((port (open-output-string)) (taken 0))
    (values port
            (lambda ()
              (let* ((all (get-output-string port)) (new (substring all taken)))
                (set! taken (string-length all))
                new)))))
