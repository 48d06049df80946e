;; All orders of a list: each element in front of each order of the others.
(define (permutations items)
  (if (null? items)
      '(())
      (apply append
             (map (lambda (item) (map (lambda (rest) (cons item rest)) (permutations (without item items)))) items))))

(define (without item items)
  (cond ((null? items) '())
        ((equal? item (car items)) (cdr items))
        (else (cons (car items) (without item (cdr items))))))
