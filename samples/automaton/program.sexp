;; Tells integers from decimals. A row is a state, its answer, and edges for ranges of characters.
((start #f (#\- #\- sign) (#\0 #\9 whole))
 (sign #f (#\0 #\9 whole))
 (whole integer (#\0 #\9 whole) (#\. #\. point))
 (point #f (#\0 #\9 fraction))
 (fraction decimal (#\0 #\9 fraction)))
