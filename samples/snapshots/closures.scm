;; anchormix snapshot 1
(define (run argument) (enter argument argument))

(define (enter frame frame-2)
  (cond ((< frame 1) 1)
        ((< frame-2 1) 1)
        (else (let ((t (enter (- frame 1) frame-2))) (+ t (enter frame (- frame-2 1)))))))
