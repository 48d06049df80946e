;; anchormix snapshot 1
(define (run argument)
  (let* ((dump (list (list '() (list #f)))) (environment (cons argument constant)))
    (cond ((< argument 2) 1)
          ((< argument 3) 2)
          (else
           (let* ((control (list constant))
                  (control-2 (cons constant-2 control))
                  (row (- argument 1))
                  (dump-2 (cons (cons '() (cons environment control-2)) dump))
                  (environment-2 (cons row constant)))
             (cond ((< row 2) (step argument dump control environment 1))
                   ((< row 3) (step argument dump control environment 2))
                   (else
                    (let ((control-3 (list constant)))
                      (enter (- row 1)
                             (cons (cons '() (cons environment-2 (cons constant-2 control-3)))
                                   dump-2)
                             environment-2
                             dump-2
                             control-3
                             row)))))))))

(define (step argument dump control environment item)
  (let* ((stack (list item))
         (control-2 (cons constant control))
         (control-3 (cons constant-3 control-2))
         (n (- argument 2)))
    (step-2 (cons n constant)
            (cons (cons stack (cons environment control-3)) dump)
            environment
            n
            stack
            dump
            control-2
            control)))

(define (enter n dump environment dump-2 control n-2)
  (let ((environment-2 (cons n constant)))
    (cond ((< n 2) (step-3 environment dump-2 control n-2 1))
          ((< n 3) (step-3 environment dump-2 control n-2 2))
          (else
           (let ((t (list constant)))
             (enter (- n 1)
                    (cons (cons '() (cons environment-2 (cons constant-2 t))) dump)
                    environment-2
                    dump
                    t
                    n))))))

(define (step-2 environment dump environment-2 n t dump-2 control control-2)
  (cond ((< n 2) (step-4 environment-2 t dump-2 control control-2 1))
        ((< n 3) (step-4 environment-2 t dump-2 control control-2 2))
        (else
         (let ((t-2 (list constant)))
           (enter-2 (- n 1)
                    (cons (cons '() (cons environment (cons constant-2 t-2))) dump)
                    environment
                    dump
                    t-2
                    n)))))

(define (step-3 environment dump control n item)
  (let* ((stack (list item))
         (t (cons constant control))
         (control-2 (cons constant-3 t))
         (value (- n 2)))
    (step-2 (cons value constant)
            (cons (cons stack (cons environment control-2)) dump)
            environment
            value
            stack
            dump
            t
            control)))

(define (step-4 environment t dump control control-2 item)
  (let* ((stack (cons item t))
         (row (- (car environment) 3))
         (dump-2 (cons (cons stack (cons environment control)) dump))
         (environment-2 (cons row constant)))
    (cond ((< row 2) (perform control-2 dump stack 1))
          ((< row 3) (perform control-2 dump stack 2))
          (else
           (let ((t-2 (list constant)))
             (enter-2 (- row 1)
                      (cons (cons '() (cons environment-2 (cons constant-2 t-2))) dump-2)
                      environment-2
                      dump-2
                      t-2
                      row))))))

(define (enter-2 n dump environment dump-2 control n-2)
  (let ((environment-2 (cons n constant)))
    (cond ((< n 2) (step-5 environment dump-2 control n-2 1))
          ((< n 3) (step-5 environment dump-2 control n-2 2))
          (else
           (let ((t (list constant)))
             (enter (- n 1)
                    (cons (cons '() (cons environment-2 (cons constant-2 t))) dump)
                    environment-2
                    dump
                    t
                    n))))))

(define (perform control dump t b)
  (step-6 control dump (cdr t) (+ (car t) b)))

(define (step-5 environment dump control n item)
  (let* ((stack (list item))
         (t (cons constant control))
         (control-2 (cons constant-3 t))
         (value (- n 2)))
    (step-2 (cons value constant)
            (cons (cons stack (cons environment control-2)) dump)
            environment
            value
            stack
            dump
            t
            control)))

(define (step-6 control dump t t-2)
  (cond ((pair? control) (perform (cdr control) dump t t-2))
        ((null? dump) t-2)
        (else
         (let* ((saved (car dump)) (t-3 (car saved)) (stack (cons t-2 t-3)) (t-4 (cdr saved)))
           (step-7 stack (car t-4) (cdr t-4) (cdr dump) t-2 t-3)))))

(define (step-7 stack environment control dump b t)
  (cond ((pair? control)
         (let* ((item (car control)) (control-2 (cdr control)))
           (cond ((eq? item constant-2)
                  (let* ((control-3 (cons constant control-2))
                         (control-4 (cons constant-3 control-3)))
                    (if (null? (cdr environment))
                        (cdr #f)
                        (let ((row (- (car environment) 2)))
                          (step-2 (cons row constant)
                                  (cons (cons stack (cons environment control-4)) dump)
                                  environment
                                  row
                                  stack
                                  dump
                                  control-3
                                  control-2)))))
                 ((eq? item constant-3)
                  (if (null? (cdr environment))
                      (cdr #f)
                      (let* ((row-2 (- (car environment) 3))
                             (dump-2 (cons (cons stack (cons environment control-2)) dump))
                             (environment-2 (cons row-2 constant)))
                        (cond ((< row-2 2) (step-6 control-2 dump stack 1))
                              ((< row-2 3) (step-6 control-2 dump stack 2))
                              (else
                               (let ((t-2 (list constant)))
                                 (enter-2 (- row-2 1)
                                          (cons (cons '()
                                                      (cons environment-2 (cons constant-2 t-2)))
                                                dump-2)
                                          environment-2
                                          dump-2
                                          t-2
                                          row-2)))))))
                 (else
                  (let* ((value (+ (car t) b)) (rest (cdr t)))
                    (step-7 (cons value rest) environment control-2 dump value rest))))))
        ((null? dump) b)
        (else
         (let* ((saved (car dump)) (t-3 (car saved)) (stack-2 (cons b t-3)) (t-4 (cdr saved)))
           (step-7 stack-2 (car t-4) (cdr t-4) (cdr dump) b t-3)))))

(define constant '(#f))

(define constant-2 '(#f . #f))

(define constant-3 (cons #f #f))
