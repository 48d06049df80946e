;; The sum of the cubes up to the argument's, each modulo 1000.
((main 0 swap cubes)
 (cubes dup 0 = (if (drop) (swap over cube + swap 1 - cubes)))
 (cube 1000 mod dup dup * * 1000 mod))
