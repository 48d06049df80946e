;; anchormix snapshot 1
(define (run argument) (fetch argument 0 0 0))

(define (fetch argument t t-2 t-3)
  (let* ((value (+ t 1)) (value-2 (modulo (+ t-2 value) 9973)) (value-3 (+ t-3 value-2)))
    (if (< value argument) (fetch argument value value-2 value-3) (modulo value-3 9973))))
