;; anchormix snapshot 1
(define (run argument) (ascend argument argument 0 1))

(define (ascend value n a b)
  (if (= value 0) a (let ((t (- n 1))) (ascend t t b (modulo (+ a b) 10007)))))
