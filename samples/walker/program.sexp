;; Sums the smallest factors of the numbers below the argument, with an accumulator that is a closure.
((let accumulator (function (sum) (return (function (more) (set sum (+ sum more)) (return sum)))))
 (let smallest-factor
   (function (n)
     (let d 2)
     (while #t
       (if (< n (* d d)) (break))
       (if (= (% n d) 0) (return d))
       (set d (+ d 1)))
     (return n)))
 (let add (accumulator 0))
 (let n 2)
 (while (< n argument)
   (add (smallest-factor n))
   (set n (+ n 1)))
 (return (add 0)))
