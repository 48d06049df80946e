;; anchormix snapshot 1
(define (run argument) (fetch argument 0 0 0))

(define (fetch argument t old old-2)
  (let* ((value (+ t 1)) (value-2 (modulo (+ old value) 9973)) (value-3 (+ old-2 value-2)))
    (if (< value argument) (fetch argument value value-2 value-3) (modulo value-3 9973))))
