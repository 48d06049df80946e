;; A sum of squares modulo 101, in which each multiple of 7 counts as 1.
(sum i argument
  (catch (mod (* i (if (= (mod i 7) 0) (throw 1) i)) 101)))
