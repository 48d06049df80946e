(define (run argument)
  (let next ((n argument) (answer 0))
    (let ((answer (if (= (remainder n (digit-sum n 0)) 0) (+ answer 1) answer)))
      (if (> (- n 1) 0) (next (- n 1) answer) answer))))

(define (digit-sum n sum)
  (let ((sum (+ sum (remainder n 10))) (rest (quotient n 10)))
    (if (> rest 0) (digit-sum rest sum) sum)))
