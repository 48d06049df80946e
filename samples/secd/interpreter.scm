;; Landin's machine: a stack of values, an environment, the control that is left, and a dump of the three for each call
;; that has not returned. The dump grows without bound at run time.
(define (run term argument)
  (step '() (list (cons 'argument argument)) (list term) '()))

(define (step stack environment control dump)
  (cond ((pair? control) (perform (car control) stack environment (cdr control) dump))
        ((null? dump) (car stack))
        (else (let ((saved (car dump)))
                (step (cons (car stack) (car saved)) (cadr saved) (caddr saved) (cdr dump))))))

(define (perform item stack environment control dump)
  (define (push value rest) (step (cons value rest) environment control dump))
  (define (first . items) (step stack environment (append items control) dump))
  (cond ((number? item) (push item stack))
        ((symbol? item) (push (cdr (assq item environment)) stack))
        (else
         (case (car item)
           ((fix) (push (list 'closure item environment) stack))
           ((if) (first (cadr item) (cons 'select (cddr item))))
           ((+ - <) (first (cadr item) (caddr item) (list 'operate (car item))))
           ((select) (step (cdr stack) environment (cons (if (car stack) (cadr item) (caddr item)) control) dump))
           ((operate) (push (operate (cadr item) (cadr stack) (car stack)) (cddr stack)))
           ((enter) (enter (cadr stack) (car stack) (cons (list (cddr stack) environment control) dump)))
           (else (first (car item) (cadr item) '(enter)))))))

;; The term of a closure is (fix SELF PARAMETER BODY).
(define (enter closure argument dump)
  (let ((term (cadr closure)))
    (step '()
          (cons (cons (caddr term) argument) (cons (cons (cadr term) closure) (caddr closure)))
          (list (cadddr term))
          dump)))

(define (operate operator a b)
  (case operator ((+) (+ a b)) ((-) (- a b)) (else (< a b))))
