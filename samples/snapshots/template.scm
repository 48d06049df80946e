;; anchormix snapshot 1
(define (render name count)
  (string-append "Hello, " name "! " (number->string count) (if (= count 1) " file" " files")))
