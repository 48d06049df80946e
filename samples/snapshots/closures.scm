;; anchormix snapshot 1
(define (run argument) (enter argument argument))

(define (enter t t-2)
  (cond ((< t 1) 1)
        ((< t-2 1) 1)
        (else (let ((t-3 (enter (- t 1) t-2))) (+ t-3 (enter t (- t-2 1)))))))
