;; Where MIT Scheme differs from the base.

(alias string-trim-both string-trim)
(alias interaction-environment nearest-repl/environment)
