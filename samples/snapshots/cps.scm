;; anchormix snapshot 1
(define (run argument) (add argument 0))

(define (add i total)
  (if (< i 1) total (add (- i 1) (+ total (if (= (modulo i 7) 0) 1 (modulo (* i i) 101))))))
