;; The sum of the squares of the odd numbers up to the argument, by way of lists and functions on them.
((lambda (fold count-down)
   (fold (lambda (sum n) (+ sum (* n n)))
         0
         (fold (lambda (kept n) (if (odd? n) (cons n kept) kept)) (quote ()) (count-down argument (quote ())))))
 (label fold (step result items)
   (if (null? items) result (fold step (step result (car items)) (cdr items))))
 (label count-down (n items)
   (if (= n 0) items (count-down (- n 1) (cons n items)))))
