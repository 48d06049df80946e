(define (run n)
  (cond ((< n 2) 1)
        ((< n 3) 2)
        (else (+ (run (- n 1)) (+ (run (- n 2)) (run (- n 3)))))))
