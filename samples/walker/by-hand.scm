(define (run argument)
  (let loop ((n 2) (sum 0))
    (if (< n argument) (loop (+ n 1) (+ sum (smallest-factor n 2))) sum)))

(define (smallest-factor n d)
  (cond ((< n (* d d)) n)
        ((= (remainder n d) 0) d)
        (else (smallest-factor n (+ d 1)))))
