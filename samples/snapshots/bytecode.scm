;; anchormix snapshot 1
(define (run argument) (cycle argument 0))

(define (cycle left value)
  (if (> left 0) (cycle-2 left value left 0) value))

(define (cycle-2 left value left-2 left-3)
  (if (> left-2 1)
      (let ((value-2 (+ left-3 1)))
        (if (> (remainder left-2 2) 0)
            (cycle-2 left value (+ (* left-2 3) 1) value-2)
            (cycle-2 left value (quotient left-2 2) value-2)))
      (cycle (+ left -1) (+ left-3 value))))
