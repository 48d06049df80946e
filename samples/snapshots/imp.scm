;; anchormix snapshot 1
(define (run argument) (perform-argument argument 0))

(define (perform-argument argument answer)
  (let* ((answer-2 (if (= (remainder argument (perform-rest argument 0)) 0) (+ answer 1) answer))
         (argument-2 (- argument 1)))
    (if (> argument-2 0) (perform-argument argument-2 answer-2) answer-2)))

(define (perform-rest rest digits)
  (let* ((digits-2 (+ digits (remainder rest 10))) (rest-2 (quotient rest 10)))
    (if (> rest-2 0) (perform-rest rest-2 digits-2) digits-2)))
