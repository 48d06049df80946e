;; The edit distance of two strings, by plain recursion on their ends.
(define (distance a b)
  (let between ((i (string-length a)) (j (string-length b)))
    (cond ((= i 0) j)
          ((= j 0) i)
          (else (min (+ (between (- i 1) j) 1)
                     (+ (between i (- j 1)) 1)
                     (+ (between (- i 1) (- j 1)) (if (char=? (string-ref a (- i 1)) (string-ref b (- j 1))) 0 1)))))))
