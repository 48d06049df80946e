;; anchormix snapshot 1
(define (run argument) (fetch argument 0 0 0))

(define (fetch argument old old-2 old-3)
  (let* ((value (+ old 1)) (value-2 (modulo (+ old-2 value) 9973)) (value-3 (+ old-3 value-2)))
    (if (< value argument) (fetch argument value value-2 value-3) (modulo value-3 9973))))
