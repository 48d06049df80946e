;; A Lisp as the books write it: closures are tagged data, and one environment holds them beside primitives and numbers.
(define (run program argument)
  (evaluate program (cons (cons 'argument argument) primitives)))

(define primitives
  (map (lambda (name) (cons name (vector 'primitive name))) '(+ - * = odd? cons car cdr null?)))

(define (tagged? value tag)
  (and (vector? value) (eq? (vector-ref value 0) tag)))

(define (evaluate form environment)
  (cond ((symbol? form) (look-up form environment))
        ((not (pair? form)) form)
        (else
         (case (car form)
           ((quote) (cadr form))
           ((if) (evaluate (if (evaluate (cadr form) environment) (caddr form) (cadddr form)) environment))
           ((lambda) (vector 'closure #f (cadr form) (caddr form) environment))
           ((label) (vector 'closure (cadr form) (caddr form) (cadddr form) environment))
           (else (let ((all (evaluate-each form environment))) (invoke (car all) (cdr all))))))))

(define (evaluate-each forms environment)
  (if (null? forms)
      '()
      (let ((first (evaluate (car forms) environment)))
        (cons first (evaluate-each (cdr forms) environment)))))

(define (look-up name environment)
  (cond ((null? environment) (error "unbound variable:" name))
        ((eq? (caar environment) name) (cdar environment))
        (else (look-up name (cdr environment)))))

(define (bind names arguments environment)
  (if (null? names)
      environment
      (cons (cons (car names) (car arguments)) (bind (cdr names) (cdr arguments) environment))))

(define (invoke procedure arguments)
  (cond ((tagged? procedure 'primitive) (operate (vector-ref procedure 1) arguments))
        ((tagged? procedure 'closure)
         (let ((self (vector-ref procedure 1)) (outer (vector-ref procedure 4)))
           (evaluate (vector-ref procedure 3)
                     (bind (vector-ref procedure 2) arguments (if self (cons (cons self procedure) outer) outer)))))
        (else (error "not a procedure"))))

(define (operate name arguments)
  (let ((first (car arguments)))
    (case name
      ((+) (+ first (cadr arguments)))
      ((-) (- first (cadr arguments)))
      ((*) (* first (cadr arguments)))
      ((=) (= first (cadr arguments)))
      ((odd?) (odd? first))
      ((cons) (cons first (cadr arguments)))
      ((car) (car first))
      ((cdr) (cdr first))
      (else (null? first)))))
