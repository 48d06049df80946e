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
             (cond ((< row 2) (step argument environment dump control (list 1)))
                   ((< row 3) (step argument environment dump control (list 2)))
                   (else
                    (let ((control-3 (list constant)))
                      (enter (- row 1)
                             (cons (cons '() (cons environment-2 (cons constant-2 control-3)))
                                   dump-2)
                             environment-2
                             dump-2
                             control-3
                             row)))))))))

(define (step argument environment dump control stack)
  (let* ((control-2 (cons constant control))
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

(define (enter n dump environment dump-2 t t-2)
  (let ((environment-2 (cons n constant)))
    (cond ((< n 2) (step-3 environment dump-2 t t-2 (list 1)))
          ((< n 3) (step-3 environment dump-2 t t-2 (list 2)))
          (else
           (let ((t-3 (list constant)))
             (enter (- n 1)
                    (cons (cons '() (cons environment-2 (cons constant-2 t-3))) dump)
                    environment-2
                    dump
                    t-3
                    n))))))

(define (step-2 environment dump environment-2 n t dump-2 t-2 t-3)
  (cond ((< n 2) (step-4 environment-2 dump-2 t-2 t-3 (cons 1 t)))
        ((< n 3) (step-4 environment-2 dump-2 t-2 t-3 (cons 2 t)))
        (else
         (let ((t-4 (list constant)))
           (enter-2 (- n 1)
                    (cons (cons '() (cons environment (cons constant-2 t-4))) dump)
                    environment
                    dump
                    t-4
                    n)))))

(define (step-3 environment dump t t-2 stack)
  (let* ((t-3 (cons constant t)) (control (cons constant-3 t-3)) (value (- t-2 2)))
    (step-2 (cons value constant)
            (cons (cons stack (cons environment control)) dump)
            environment
            value
            stack
            dump
            t-3
            t)))

(define (step-4 environment dump t t-2 stack)
  (let* ((row (- (car environment) 3))
         (dump-2 (cons (cons stack (cons environment t)) dump))
         (environment-2 (cons row constant)))
    (cond ((< row 2)
           (cond ((pair? t) (perform t-2 dump stack 1))
                 ((null? dump) 1)
                 (else
                  (let* ((saved (car dump))
                         (t-3 (car saved))
                         (stack-2 (cons 1 t-3))
                         (t-4 (cdr saved)))
                    (step-5 stack-2 (car t-4) (cdr t-4) (cdr dump) 1 t-3)))))
          ((< row 3) (perform-2 t-2 dump stack 2))
          (else
           (let ((t-5 (list constant)))
             (enter-2 (- row 1)
                      (cons (cons '() (cons environment-2 (cons constant-2 t-5))) dump-2)
                      environment-2
                      dump-2
                      t-5
                      row))))))

(define (enter-2 n dump environment dump-2 t t-2)
  (let ((environment-2 (cons n constant)))
    (cond ((< n 2) (step-6 environment dump-2 t t-2 (list 1)))
          ((< n 3) (step-6 environment dump-2 t t-2 (list 2)))
          (else
           (let ((t-3 (list constant)))
             (enter (- n 1)
                    (cons (cons '() (cons environment-2 (cons constant-2 t-3))) dump)
                    environment-2
                    dump
                    t-3
                    n))))))

(define (perform control dump t b)
  (step-7 control dump (cdr t) (+ (car t) b)))

(define (step-5 stack environment control dump b t)
  (cond ((pair? control)
         (let* ((item (car control)) (control-2 (cdr control)))
           (cond ((eq? item constant-2) (perform-3 stack environment control-2 dump))
                 ((eq? item constant-3) (perform-4 stack environment control-2 dump))
                 (else
                  (let* ((value (+ (car t) b)) (rest (cdr t)))
                    (step-5 (cons value rest) environment control-2 dump value rest))))))
        ((null? dump) b)
        (else
         (let* ((saved (car dump)) (t-2 (car saved)) (stack-2 (cons b t-2)) (t-3 (cdr saved)))
           (step-5 stack-2 (car t-3) (cdr t-3) (cdr dump) b t-2)))))

(define (perform-2 control dump t b)
  (step-8 control dump (cdr t) (+ (car t) b)))

(define (step-6 environment dump t t-2 stack)
  (let* ((t-3 (cons constant t)) (control (cons constant-3 t-3)) (value (- t-2 2)))
    (step-2 (cons value constant)
            (cons (cons stack (cons environment control)) dump)
            environment
            value
            stack
            dump
            t-3
            t)))

(define (step-7 control dump t t-2)
  (cond ((pair? control) (perform (cdr control) dump t t-2))
        ((null? dump) t-2)
        (else
         (let* ((saved (car dump)) (t-3 (car saved)) (stack (cons t-2 t-3)) (t-4 (cdr saved)))
           (step-5 stack (car t-4) (cdr t-4) (cdr dump) t-2 t-3)))))

(define (perform-3 stack environment control dump)
  (let* ((control-2 (cons constant control)) (control-3 (cons constant-3 control-2)))
    (if (null? (cdr environment))
        (cdr #f)
        (let ((row (- (car environment) 2)))
          (step-2 (cons row constant)
                  (cons (cons stack (cons environment control-3)) dump)
                  environment
                  row
                  stack
                  dump
                  control-2
                  control)))))

(define (perform-4 stack environment control dump)
  (if (null? (cdr environment))
      (cdr #f)
      (let* ((row (- (car environment) 3))
             (dump-2 (cons (cons stack (cons environment control)) dump))
             (environment-2 (cons row constant)))
        (cond ((< row 2) (step-7 control dump stack 1))
              ((< row 3) (step-8 control dump stack 2))
              (else
               (let ((t (list constant)))
                 (enter-2 (- row 1)
                          (cons (cons '() (cons environment-2 (cons constant-2 t))) dump-2)
                          environment-2
                          dump-2
                          t
                          row)))))))

(define (step-8 control dump t t-2)
  (cond ((pair? control) (perform-2 (cdr control) dump t t-2))
        ((null? dump) t-2)
        (else
         (let* ((saved (car dump)) (t-3 (car saved)) (stack (cons t-2 t-3)) (t-4 (cdr saved)))
           (step-9 stack (car t-4) (cdr t-4) (cdr dump) t-2 t-3)))))

(define (step-9 stack environment control dump b t)
  (cond ((pair? control)
         (let* ((item (car control)) (control-2 (cdr control)))
           (cond ((eq? item constant-2) (perform-3 stack environment control-2 dump))
                 ((eq? item constant-3) (perform-4 stack environment control-2 dump))
                 (else
                  (let* ((value (+ (car t) b)) (rest (cdr t)))
                    (step-9 (cons value rest) environment control-2 dump value rest))))))
        ((null? dump) b)
        (else
         (let* ((saved (car dump)) (t-2 (car saved)) (stack-2 (cons b t-2)) (t-3 (cdr saved)))
           (step-9 stack-2 (car t-3) (cdr t-3) (cdr dump) b t-2)))))

(define constant '(#f))

(define constant-2 '(#f . #f))

(define constant-3 (cons #f #f))
