;; Where MIT Scheme differs from the base.

(alias string-trim-both string-trim)
(define (string . items) (apply ~a items))
(alias interaction-environment nearest-repl/environment)
