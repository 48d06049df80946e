((choose (< input 0) (forever) (square (+ input 1)))
 (choose (test yes no) (if test yes no))
 (square (n) (* n n))
 (forever () (forever)))
