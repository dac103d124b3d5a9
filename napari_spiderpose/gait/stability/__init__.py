"""The leg-spring model of Seipel, Holmes and Full (2004): is a gait stable without feedback?"""
