;; anchormix snapshot 1
(define (run argument) (fetch argument 0 0 0))

(define (fetch registers registers-2 registers-3 registers-4)
  (let* ((value (+ registers-2 1))
         (value-2 (modulo (+ registers-3 value) 9973))
         (value-3 (+ registers-4 value-2)))
    (if (< value registers) (fetch registers value value-2 value-3) (modulo value-3 9973))))
