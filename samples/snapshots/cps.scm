;; anchormix snapshot 1
(define (run argument) (if (< argument 1) 0 (interpret-2 argument 0)))

(define (interpret-2 i total)
  (if (= (modulo i 7) 0) (add-lambda-2 i total 1) (add-lambda-2 i total (modulo (* i i) 101))))

(define (add-lambda-2 i total term)
  (let* ((i-2 (- i 1)) (total-2 (+ total term))) (if (< i-2 1) total-2 (interpret-2 i-2 total-2))))
