;; anchormix snapshot 1
(define (run argument) (turn argument (cons (cons #f 0) #f) 2))

(define (turn argument t a)
  (if (< a argument)
      (let* ((more (turn-2 a 2)) (row (car t)))
        (set-cdr! row (+ (cdr row) more))
        (turn argument t (+ a 1)))
      (let* ((row-2 (car t)) (value (+ (cdr row-2) 0))) (set-cdr! row-2 value) value)))

(define (turn-2 n a)
  (cond ((< n (* a a)) n) ((= (remainder n a) 0) a) (else (turn-2 n (+ a 1)))))
