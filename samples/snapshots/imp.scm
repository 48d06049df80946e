;; anchormix snapshot 1
(define (run argument) (perform argument 0 0 argument))

(define (perform argument t digits rest)
  (let* ((digits-2 (+ digits (remainder rest 10))) (rest-2 (quotient rest 10)))
    (if (> rest-2 0)
        (perform argument t digits-2 rest-2)
        (let* ((answer (if (= (remainder argument digits-2) 0) (+ t 1) t))
               (argument-2 (- argument 1)))
          (if (> argument-2 0) (perform argument-2 answer 0 argument-2) answer)))))
