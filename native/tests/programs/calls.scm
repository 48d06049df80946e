;; More arguments and results than there are registers, rest lists, and calls that do not fit.

(define (turn n a b c d e f g h)
  (if (= n 0) (list a b c d e f g h) (cons n (turn (- n 1) h (list a) b c d e f (* 1.0 n)))))
(define (test-many-arguments n) (list (turn 20 1 2 3 4 5 6 7 8) (apply turn 3 (iota 8))))

(define (spread n)
  (if (= n 0)
      (values 1 2 3 4 5 6 7 8.0)
      (let-values (((a b c d e f g h) (spread (- n 1)))) (values (list b) c d e f g a (+ h 1.0)))))
(define (test-many-results n)
  (list (call-with-values (lambda () (spread n)) vector) (map (lambda (f) (call-with-values f list)) (list values (lambda () (spread 1))))))

(define (none n) (if (= n 0) (values) (none (- n 1))))
(define (sometimes n) (if (odd? n) n (none n)))
(define (test-results-of-varying-number n)
  (list (let-values ((() (none n))) 'none) (let-values ((all (sometimes n)) (one (sometimes 1))) (list all one))))

(define (test-rest-lists n)
  (let ((procedures (list (lambda all all) (lambda (a . more) (list more a n)) + list vector)))
    (map (lambda (f) (list (f 1) (f 1 2 3 4 5 6 7 8 9) (apply f 0 (iota n)))) procedures)))

(define (even n) (if (= n 0) 'even (odd (- n 1))))
(define (odd n) (if (= n 0) 'odd (even (- n 1))))
(define (leaves n) (if (< n 2) (list n) (append (leaves (- n 1)) (leaves (- n 2)))))
(define (test-loops-with-two-entries-and-trees n) (list (even n) (odd n) (leaves 9)))

(define (call f x) (f x))
(define (test-too-few-arguments-fails n) (list (call (lambda (a b) n) 1)))
(define (test-no-procedure-fails n) (list (call n 1)))
(define (test-inside-a-built-in-fails n) (list (call car n)))
(define (test-deep-inside-a-built-in-fails n) (list (map car (append (map list (iota n)) '(5)))))
(define (test-too-many-results-fails n) (let-values (((a b) (spread n))) a))
(define (test-no-list-of-arguments-fails n) (apply call n))
