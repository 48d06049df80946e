;; anchormix snapshot 1
(define (power x) (* x (* x (* x (* x (* x 1))))))
