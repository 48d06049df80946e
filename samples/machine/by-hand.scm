(define (run argument)
  (let again ((n argument) (a 0) (b 1))
    (if (= n 0) a (again (- n 1) b (modulo (+ a b) 10007)))))
