;; anchormix snapshot 1
(define (run argument)
  (invoke-3 0 (invoke-2 '() (invoke argument '()))))

(define (invoke n items)
  (if (= n 0) items (invoke (- n 1) (cons n items))))

(define (invoke-2 result items)
  (if (null? items)
      result
      (let ((n (car items))) (invoke-2 (if (odd? n) (cons n result) result) (cdr items)))))

(define (invoke-3 result items)
  (if (null? items) result (let ((n (car items))) (invoke-3 (+ result (* n n)) (cdr items)))))
