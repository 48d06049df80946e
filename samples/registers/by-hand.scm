(define (run argument)
  (let next ((i 1) (triangle 0) (sum 0))
    (let* ((triangle (modulo (+ triangle i) 9973)) (sum (+ sum triangle)))
      (if (< i argument) (next (+ i 1) triangle sum) (modulo sum 9973)))))
