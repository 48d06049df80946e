;; The ways across a square grid.
(((main size) (paths size size))
 ((paths right down)
  (if (< right 1) 1 (if (< down 1) 1 (+ (paths (- right 1) down) (paths right (- down 1)))))))
