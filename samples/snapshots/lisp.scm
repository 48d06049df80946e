;; anchormix snapshot 1
(define (run argument)
  (invoke-result 0 (invoke-result '() (invoke-items argument '()) 0) 1))

(define (invoke-items n items)
  (if (= n 0) items (invoke-items (- n 1) (cons n items))))

(define (invoke-result result items t)
  (if (null? items)
      result
      (let ((first (car items)))
        (invoke-result (if (eqv? t 0)
                           (if (odd? first) (cons first result) result)
                           (+ result (* first first)))
                       (cdr items)
                       t))))
