;; anchormix snapshot 1
(define (run argument) (if (< argument 1) 0 (interpret-2 argument 0)))

(define (interpret-2 i total)
  (if (= (modulo i 7) 0)
      (let* ((i-2 (- i 1)) (total-2 (+ total 1))) (if (< i-2 1) total-2 (interpret-2 i-2 total-2)))
      (let* ((term (modulo (* i i) 101)) (i-3 (- i 1)) (total-3 (+ total term)))
        (if (< i-3 1) total-3 (interpret-2 i-3 total-3)))))
