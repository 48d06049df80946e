(define (run argument)
  (let add ((i argument) (total 0))
    (if (< i 1)
        total
        (add (- i 1) (+ total (if (= (modulo i 7) 0) 1 (modulo (* i i) 101)))))))
