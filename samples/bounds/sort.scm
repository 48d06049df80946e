;; Insertion sort, which takes quadratic time.
(define (sort xs)
  (if (null? xs)
      '()
      (insert (car xs) (sort (cdr xs)))))

(define (insert x sorted)
  (cond ((null? sorted) (list x))
        ((<= x (car sorted)) (cons x sorted))
        (else (cons (car sorted) (insert x (cdr sorted))))))
