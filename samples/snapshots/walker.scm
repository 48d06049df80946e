;; anchormix snapshot 1
(define (run argument) (turn argument (cons (cons #f 0) #f) 2))

(define (turn argument t a)
  (if (< a argument)
      (let ((more (turn-2 a 2))) (set-cdr! (car t) (+ (cdar t) more)) (turn argument t (+ a 1)))
      (begin (set-cdr! (car t) (+ (cdar t) 0)) (cdar t))))

(define (turn-2 n a)
  (cond ((< n (* a a)) n) ((= (remainder n a) 0) a) (else (turn-2 n (+ a 1)))))
