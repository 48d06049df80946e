;; The arguments of `spin` grow without bound, though no call of it could return more than it was given.
(define (spin n)
  (half (spin (double n))))

(define (half n)
  (if (or (null? n) (null? (cdr n)))
      '()
      (cons 'one (half (cddr n)))))

(define (double n)
  (if (null? n)
      '()
      (cons 'one (cons 'one (double (cdr n))))))
