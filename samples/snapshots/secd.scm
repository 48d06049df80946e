;; anchormix snapshot 1
(define (run argument)
  (perform argument (list (list '() (list #f))) (cons argument (cons #f #f)) (< argument 2) 0 1))

(define (perform argument dump environment t t-2 item)
  (cond (t item)
        ((eqv? t-2 0) (perform argument dump environment (< argument 3) 1 2))
        (else
         (let* ((control (list (cons #f #f)))
                (control-2 (cons constant control))
                (row (- argument 1)))
           (perform-2 argument
                      dump
                      environment
                      control
                      row
                      (cons (cons '() (cons environment control-2)) dump)
                      (cons row (cons #f #f))
                      (< row 2)
                      0
                      1)))))

(define (perform-2 argument dump environment control n dump-2 environment-2 t t-2 item)
  (cond (t
         (let* ((stack (list item)) (control-2 (cons (cons #f #f) control)))
           (enter (- argument 2)
                  (cons (cons stack (cons environment (cons constant-2 control-2))) dump)
                  environment
                  dump
                  stack
                  control-2
                  control)))
        ((eqv? t-2 0)
         (perform-2 argument dump environment control n dump-2 environment-2 (< n 3) 1 2))
        (else
         (let ((control-3 (list (cons #f #f))))
           (enter-2 (- n 1)
                    (cons (cons '() (cons environment-2 (cons constant control-3))) dump-2)
                    environment-2
                    dump-2
                    control-3
                    n)))))

(define (enter n dump t t-2 t-3 t-4 t-5)
  (perform-3 (cons n (cons #f #f)) dump t t-2 n t-3 t-4 t-5 (< n 2) 0 1))

(define (enter-2 n dump environment dump-2 control n-2)
  (perform-4 (cons n (cons #f #f)) n dump environment dump-2 control n-2 (< n 2) 0 1))

(define (perform-3 environment dump environment-2 dump-2 n t control control-2 t-2 t-3 item)
  (cond (t-2
         (let* ((stack (cons item t)) (row (- (car environment-2) 3)))
           (perform-5 row
                      (cons (cons stack (cons environment-2 control)) dump-2)
                      (cons row (cons #f #f))
                      stack
                      dump-2
                      control
                      control-2
                      (< row 2)
                      0
                      1)))
        ((eqv? t-3 0)
         (perform-3 environment dump environment-2 dump-2 n t control control-2 (< n 3) 1 2))
        (else
         (let ((t-4 (list (cons #f #f))))
           (enter-3 (- n 1)
                    (cons (cons '() (cons environment (cons constant t-4))) dump)
                    environment
                    dump
                    t-4
                    n)))))

(define (perform-4 environment n dump environment-2 dump-2 control n-2 t t-2 item)
  (cond (t
         (let* ((stack (list item)) (t-3 (cons (cons #f #f) control)))
           (enter (- n-2 2)
                  (cons (cons stack (cons environment-2 (cons constant-2 t-3))) dump-2)
                  environment-2
                  dump-2
                  stack
                  t-3
                  control)))
        ((eqv? t-2 0) (perform-4 environment n dump environment-2 dump-2 control n-2 (< n 3) 1 2))
        (else
         (let ((t-4 (list (cons #f #f))))
           (enter-2 (- n 1)
                    (cons (cons '() (cons environment (cons constant t-4))) dump)
                    environment
                    dump
                    t-4
                    n)))))

(define (perform-5 n dump environment stack dump-2 control control-2 t t-2 item)
  (cond (t
         (cond ((pair? control) (perform-6 control-2 dump-2 stack item))
               ((null? dump-2) item)
               (else
                (let* ((saved (car dump-2))
                       (t-3 (car saved))
                       (stack-2 (cons item t-3))
                       (t-4 (cdr saved)))
                  (step stack-2 (car t-4) (cdr t-4) (cdr dump-2) item t-3)))))
        ((eqv? t-2 0) (perform-5 n dump environment stack dump-2 control control-2 (< n 3) 1 2))
        (else
         (let ((t-5 (list (cons #f #f))))
           (enter-3 (- n 1)
                    (cons (cons '() (cons environment (cons constant t-5))) dump)
                    environment
                    dump
                    t-5
                    n)))))

(define (enter-3 n dump environment dump-2 control n-2)
  (perform-7 (cons n (cons #f #f)) n dump environment dump-2 control n-2 (< n 2) 0 1))

(define (perform-6 control dump t b)
  (step-2 control dump (cdr t) (+ (car t) b)))

(define (step stack environment control dump b t)
  (cond ((pair? control)
         (let* ((item (car control)) (control-2 (cdr control)))
           (cond ((eq? item constant)
                  (let* ((control-3 (cons (cons #f #f) control-2))
                         (control-4 (cons constant-2 control-3)))
                    (if (null? (cdr environment))
                        (cdr #f)
                        (let ((row (- (car environment) 2)))
                          (perform-3 (cons row (cons #f #f))
                                     (cons (cons stack (cons environment control-4)) dump)
                                     environment
                                     dump
                                     row
                                     stack
                                     control-3
                                     control-2
                                     (< row 2)
                                     0
                                     1)))))
                 ((eq? item constant-2)
                  (if (null? (cdr environment))
                      (cdr #f)
                      (let ((row-2 (- (car environment) 3)))
                        (perform-8 control-2
                                   stack
                                   dump
                                   row-2
                                   (cons (cons stack (cons environment control-2)) dump)
                                   (cons row-2 (cons #f #f))
                                   (< row-2 2)
                                   0
                                   1))))
                 (else
                  (let* ((value (+ (car t) b)) (rest (cdr t)))
                    (step (cons value rest) environment control-2 dump value rest))))))
        ((null? dump) b)
        (else
         (let* ((saved (car dump)) (t-2 (car saved)) (stack-2 (cons b t-2)) (t-3 (cdr saved)))
           (step stack-2 (car t-3) (cdr t-3) (cdr dump) b t-2)))))

(define (perform-7 environment n dump environment-2 dump-2 control n-2 t t-2 item)
  (cond (t
         (let* ((stack (list item)) (t-3 (cons (cons #f #f) control)))
           (enter (- n-2 2)
                  (cons (cons stack (cons environment-2 (cons constant-2 t-3))) dump-2)
                  environment-2
                  dump-2
                  stack
                  t-3
                  control)))
        ((eqv? t-2 0) (perform-7 environment n dump environment-2 dump-2 control n-2 (< n 3) 1 2))
        (else
         (let ((t-4 (list (cons #f #f))))
           (enter-2 (- n 1)
                    (cons (cons '() (cons environment (cons constant t-4))) dump)
                    environment
                    dump
                    t-4
                    n)))))

(define (step-2 control dump t t-2)
  (cond ((pair? control) (perform-6 (cdr control) dump t t-2))
        ((null? dump) t-2)
        (else
         (let* ((saved (car dump)) (t-3 (car saved)) (stack (cons t-2 t-3)) (t-4 (cdr saved)))
           (step stack (car t-4) (cdr t-4) (cdr dump) t-2 t-3)))))

(define (perform-8 control stack dump n dump-2 environment t t-2 item)
  (cond (t (step-2 control dump stack item))
        ((eqv? t-2 0) (perform-8 control stack dump n dump-2 environment (< n 3) 1 2))
        (else
         (let ((t-3 (list (cons #f #f))))
           (enter-3 (- n 1)
                    (cons (cons '() (cons environment (cons constant t-3))) dump-2)
                    environment
                    dump-2
                    t-3
                    n)))))

(define constant '(#f . #f))

(define constant-2 (cons #f #f))
