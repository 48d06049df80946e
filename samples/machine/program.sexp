;; A Fibonacci number, modulo 10007.
(loop (n a b) (argument 0 1)
  (if (= n 0) a (again (- n 1) b (mod (+ a b) 10007))))
