;; The ways to climb a flight of stairs, one, two or three steps at a time.
((fix ways n
   (if (< n 2)
       1
       (if (< n 3) 2 (+ (ways (- n 1)) (+ (ways (- n 2)) (ways (- n 3)))))))
 argument)
