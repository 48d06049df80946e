;; A closure-based interpreter: each expression is turned into a procedure of the frame, and these call each other.
(define-record-type function (make-function name parameters body) function?
  (name function-name)
  (parameters function-parameters)
  (body function-body))

(define (run definitions argument)
  (let ((functions (map (lambda (d) (make-function (caar d) (cdar d) (cadr d))) definitions)))
    (enter (car functions) (list argument) functions)))

(define (enter function frame functions)
  ((translate (function-body function) (function-parameters function) functions) frame))

(define (translate expression names functions)
  (cond ((number? expression) (lambda (frame) expression))
        ((symbol? expression) (accessor expression names))
        (else
         (let ((parts (map (lambda (part) (translate part names functions)) (cdr expression))))
           (define (operands frame) (map (lambda (part) (part frame)) parts))
           (case (car expression)
             ((if) (lambda (frame) (if ((car parts) frame) ((cadr parts) frame) ((caddr parts) frame))))
             ((+) (lambda (frame) (apply + (operands frame))))
             ((-) (lambda (frame) (apply - (operands frame))))
             ((<) (lambda (frame) (apply < (operands frame))))
             (else
              (lambda (frame) (enter (find (car expression) functions) (operands frame) functions))))))))

(define (accessor name names)
  (if (eq? name (car names))
      car
      (let ((further (accessor name (cdr names))))
        (lambda (frame) (further (cdr frame))))))

(define (find name functions)
  (if (eq? name (function-name (car functions))) (car functions) (find name (cdr functions))))
