;; Division of unary numbers, where n is a list of n elements. The quotient is rounded up.
(define (divide dividend divisor)
  (if (null? dividend)
      '()
      (cons 'one (divide (minus (cdr dividend) (cdr divisor)) divisor))))

(define (minus x y)
  (cond ((null? x) '())
        ((null? y) x)
        (else (minus (cdr x) (cdr y)))))
