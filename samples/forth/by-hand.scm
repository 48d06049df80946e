(define (run argument)
  (let cubes ((sum 0) (n argument))
    (if (= n 0)
        sum
        (let ((m (modulo n 1000)))
          (cubes (+ sum (modulo (* m (* m m)) 1000)) (- n 1))))))
