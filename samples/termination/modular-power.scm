;; base^exponent modulo m, by repeated squaring.
(define (modular-power base exponent m)
  (unless (and (exact-integer? exponent) (>= exponent 0)) (error "expected a count, got" exponent))
  (let power ((e exponent))
    (cond ((zero? e) 1)
          ((even? e) (modulo (square (power (/ e 2))) m))
          (else (modulo (* base (power (- e 1))) m)))))
