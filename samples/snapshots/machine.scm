;; anchormix snapshot 1
(define (run argument) (ascend argument 0 1))

(define (ascend value a b)
  (if (= value 0) a (ascend (- value 1) b (modulo (+ a b) 10007))))
