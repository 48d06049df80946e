;; Two to the power of a unary number. No polynomial bounds it.
(define (exponential n)
  (if (null? n)
      '(one)
      (double (exponential (cdr n)))))

(define (double n)
  (if (null? n)
      '()
      (cons 'one (cons 'one (double (cdr n))))))
