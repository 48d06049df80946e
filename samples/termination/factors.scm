;; The prime factors of a positive integer, by trial division.
(define (factors n)
  (unless (exact-positive-integer? n) (error "expected a positive integer, got" n))
  (let try ((n n) (d 2))
    (cond ((> (* d d) n) (if (> n 1) (list n) '()))
          ((zero? (remainder n d)) (cons d (try (quotient n d) d)))
          (else (try n (+ d 1))))))
