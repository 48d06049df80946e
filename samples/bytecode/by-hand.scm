(define (run n)
  (let loop ((n n) (total 0))
    (if (> n 0) (loop (- n 1) (+ (steps n 0) total)) total)))

(define (steps m count)
  (cond ((not (> m 1)) count)
        ((> (remainder m 2) 0) (steps (+ (* m 3) 1) (+ count 1)))
        (else (steps (quotient m 2) (+ count 1)))))
