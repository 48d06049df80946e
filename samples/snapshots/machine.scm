;; anchormix snapshot 1
(define (run argument) (descend argument 0 1))

(define (descend n a b)
  (if (= n 0) a (descend (- n 1) b (modulo (+ a b) 10007))))
