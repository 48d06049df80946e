(define (run size)
  (let paths ((right size) (down size))
    (if (or (< right 1) (< down 1)) 1 (+ (paths (- right 1) down) (paths right (- down 1))))))
