;; anchormix snapshot 1
(define (run argument)
  (if (> argument 0) (cycle argument argument 0 0) 0))

(define (cycle left t t-2 t-3)
  (if (> left 1)
      (let ((value (+ t-3 1)))
        (if (> (remainder left 2) 0)
            (cycle (+ (* left 3) 1) t t-2 value)
            (cycle (quotient left 2) t t-2 value)))
      (let* ((value-2 (+ t-3 t-2)) (value-3 (+ t -1)))
        (if (> value-3 0) (cycle value-3 value-3 value-2 0) value-2))))
