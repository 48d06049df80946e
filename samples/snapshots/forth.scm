;; anchormix snapshot 1
(define (run argument) (say argument 0))

(define (say stack stack-2)
  (if (= stack 0)
      stack-2
      (let ((t (modulo stack 1000))) (say (- stack 1) (+ stack-2 (modulo (* t (* t t)) 1000))))))
