;; The names that SRFI 1 and SRFI 13 take back from a dialect, if a file imports them after that.

(when-used () %ending)
(define (%any-%ending is-even? result) result)
(alias %remove remove)
(alias %remove! remove!)
(alias %string-join string-join)
(alias %string-prefix? string-prefix?)
(alias %string-suffix? string-suffix?)
(alias string-trim-left string-trim)
