;; What Racket and Chez have in common, and Guile does not.

(when-used () %ending)
(define (%any-%ending is-even? result) (if is-even? result (error '%type "the lists differ in length")))

;; An exact zero stays exact. That shows only in a program that has flonums.
(when-used (%flonums exact->inexact sqrt exp log sin cos atan random) * /)
(define (%any-*/2 a b) (if (or (eq? a 0) (eq? b 0)) (%raw-* 0 (if (inexact? a) 0 a) (if (inexact? b) 0 b)) (%raw-* a b)))
(define (%any-*/3 a b c) (* (* a b) c))
(define (%any-* . factors) (fold-left (lambda (a b) (* a b)) 1 factors))
(define (%any-//2 a b) (if (and (eq? a 0) (inexact? b)) 0 (%raw-/ a b)))
(define (%any-/ first . others) (if (null? others) (%raw-/ first) (fold-left (lambda (a b) (/ a b)) first others)))
(define (exp x) (if (eq? x 0) 1 (%raw-exp x)))
(define (log/1 x) (if (eq? x 1) 0 (%raw-log x)))
(define (log/2 x base) (/ (log x) (log base)))
(define (atan/1 x) (%raw-atan x))
(define (atan/2 y x) (if (and (eq? y 0) (> x 0)) 0 (%raw-atan y x)))
(when-used (%fractions) expt)
(define (%any-expt base power) (if (eqv? power 1/2) (sqrt base) (%raw-expt base power)))

(define (make-vector/1 count) (%raw-make-vector count 0))
(define (make-vector/2 count item) (%raw-make-vector count item))
