;; Puts one item in a basket for each order, and then counts them.
(define (total item orders)
  (collect item orders '()))

(define (collect item orders basket)
  (if (null? orders)
      (count basket 0)
      (collect item (cdr orders) (cons item basket))))

(define (count basket n)
  (if (null? basket) n (count (cdr basket) (+ n 1))))
