;; anchormix snapshot 1
(define (run argument) (say-all argument 0))

(define (say-all stack stack-2)
  (if (= stack 0)
      stack-2
      (let* ((t (modulo stack 1000)) (t-2 (+ stack-2 (modulo (* t (* t t)) 1000))))
        (say-all (- stack 1) t-2))))
