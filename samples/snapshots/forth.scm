;; anchormix snapshot 1
(define (run argument) (say-all argument 0))

(define (say-all t t-2)
  (if (= t 0)
      t-2
      (let ((t-3 (modulo t 1000))) (say-all (- t 1) (+ t-2 (modulo (* t-3 (* t-3 t-3)) 1000))))))
