;; anchormix snapshot 1
(define (run argument) (+ (turn-n argument 0 2) 0))

(define (turn-n argument t a)
  (if (< a argument)
      (call-with-values (lambda () (turn-if 2 a))
        (lambda (choice t-2)
          (call-with-values (lambda () (if (not choice) (values #t #f) (values #f t-2)))
            (lambda (choice-2 t-3) (turn-n argument (+ t (if choice-2 a t-3)) (+ a 1))))))
      t))

(define (turn-if d n)
  (cond ((< n (* d d)) (values #f #f))
        ((= (remainder n d) 0) (values #t d))
        (else (turn-if (+ d 1) n))))
