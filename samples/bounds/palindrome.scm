;; Whether a string reads the same in both directions.

(define (palindrome? text)
  (let compare ((low 0) (high (- (string-length text) 1)))
    (or (>= low high)
        (and (char=? (string-ref text low) (string-ref text high))
             (compare (+ low 1) (- high 1))))))
