;; Where Racket differs from the base.

(define-syntax match (syntax-rules () ((_ . more) (%match racket . more))))
(define-syntax match-lambda (syntax-rules () ((_ . clauses) (lambda (value) (%clauses racket value . clauses)))))
(define-syntax match-lambda* (syntax-rules () ((_ . clauses) (lambda all (%clauses racket all . clauses)))))
(define-syntax match-let (syntax-rules () ((_ . more) (%match-let racket . more))))
(define-syntax match-let* (syntax-rules () ((_ . more) (%match-let* racket . more))))
(define-syntax match-letrec (syntax-rules () ((_ . more) (%match-letrec racket . more))))
(define-syntax match-define (syntax-rules () ((_ . more) (%match-define racket . more))))

;; It compares with `equal?`.
(define-syntax case
  (syntax-rules (else)
    ((_ subject ((datum ...) body ...) ... (else last ...))
     (let ((key subject)) (cond ((or (%is? key datum) ...) (let () body ...)) ... (else last ...))))
    ((_ subject clause ...) (case subject clause ... (else (void))))))

(define (%remove-first item items same?)
  (cond ((null? items) '())
        ((same? item (car items)) (cdr items))
        (else (cons (car items) (%remove-first item (cdr items) same?)))))
(define (remove item items (same? equal?)) (%remove-first item items same?))
(define (remq item items) (%remove-first item items eq?))
(define (remv item items) (%remove-first item items eqv?))

(define (string-prefix? s start) (%starts-with? s start))
(define (string-suffix? s end) (%ends-with? s end))
(alias string-trim-both string-trim)

(define (print x (port (current-output-port))) (%print x port))
(define (println x (port (current-output-port))) (%print x port) (newline port))
(alias println pretty-print)
