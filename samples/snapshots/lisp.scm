;; anchormix snapshot 1
(define (run argument)
  (invoke-result 0 (invoke-result '() (invoke-items argument '()) 0) 1))

(define (invoke-items n items)
  (if (= n 0) items (invoke-items (- n 1) (cons n items))))

(define (invoke-result result items first)
  (if (null? items)
      result
      (let ((first-2 (car items)))
        (invoke-result (if (eqv? first 0)
                           (if (odd? first-2) (cons first-2 result) result)
                           (+ result (* first-2 first-2)))
                       (cdr items)
                       first))))
