"""Running a study on Spark. PySpark is imported only once a session is needed."""
