;; The primes up to n, by the sieve of Eratosthenes.
(define (primes n)
  (let ((composite (make-vector (+ n 1) #f)))
    (let next ((i 2) (found '()))
      (cond ((> i n) (reverse found))
            ((vector-ref composite i) (next (+ i 1) found))
            (else (do ((j (* i i) (+ j i))) ((> j n)) (vector-set! composite j #t))
                  (next (+ i 1) (cons i found)))))))
