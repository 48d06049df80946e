;; anchormix snapshot 1
(define (run argument) (fetch argument 0 0 0 1 9973))

(define (fetch registers registers-2 registers-3 registers-4 registers-5 registers-6)
  (let* ((value (+ registers-2 registers-5))
         (value-2 (modulo (+ registers-3 value) registers-6))
         (value-3 (+ registers-4 value-2)))
    (if (< value registers)
        (fetch registers value value-2 value-3 registers-5 registers-6)
        (modulo value-3 registers-6))))
