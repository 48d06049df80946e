;; Wright's patterns, as Guile, Chibi, Chicken and Gauche have them.

(define-syntax match (syntax-rules () ((_ . more) (%match wright . more))))
(define-syntax match-lambda (syntax-rules () ((_ . clauses) (lambda (value) (%clauses wright value . clauses)))))
(define-syntax match-lambda* (syntax-rules () ((_ . clauses) (lambda all (%clauses wright all . clauses)))))
(define-syntax match-let (syntax-rules () ((_ . more) (%match-let wright . more))))
(define-syntax match-let* (syntax-rules () ((_ . more) (%match-let* wright . more))))
(define-syntax match-letrec (syntax-rules () ((_ . more) (%match-letrec wright . more))))
